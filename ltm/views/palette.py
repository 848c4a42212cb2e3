"""Colours from Okabe and Ito's set, which readers with any kind of colour blindness can tell apart."""

LEFT, RIGHT, MIDLINE = "#0072b2", "#b8420a", "#222222"
SIDES = {"left": LEFT, "right": RIGHT, "": MIDLINE}
VERDICTS = {"": "#e69f00", "confirmed": "#7a0177", "rejected": "#8c8c8c", "unsure": "#56b4e9"}
FINDINGS = {
    "possible_seizure": "#d55e00",
    **dict.fromkeys(("lpd", "gpd", "lrda", "grda", "burst_suppression"), "#009e73"),
    "interference": "#33475b",
}  # until they are decided; each kind has a labelled row of its own
MEDICATION, SEEN = "#00664a", "#7f9bb8"
SCORE, THRESHOLD = "#33475b", "#d55e00"
NOT_ANALYSED = "#6b6b6b"  # always hatched
HIT, MISS, ANNOTATION = "#009e73", "#d55e00", "#33475b"  # a miss is drawn hollow, too


SPECTRUM_RANGE_DB = (-5.0, 38.0)  # of µV²/Hz
