"""Results in the forms that other people and other tools take."""

FORMATS = ("results", "xlsx", "csv", "bids", "edf")
MARGIN_S = 60.0  # of EEG before and after the event in a clip
