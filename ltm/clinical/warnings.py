"""The codes in a recording's `warning` column, and what each means."""

WARNINGS = {
    "possible_seizure": "A stretch looks like seizure from end to end, more than any event shows. Events may be "
    "missing or too short: read the EEG of the finding.",
    "newborn": "The patient is under two months old. A newborn's seizures differ, and many are missed: no event means "
    "little.",
    "simulated": "This EEG was made by ltm's simulator. It is no patient's.",
    "provisional": "ltm watch made these results from the past alone, while the file grew. They will be replaced "
    "once it is finished.",
    "short": "Under 5 minutes were analysed, too little for a sound background. A lack of events means little.",
    "interval": "Only the interval that was asked for was analysed. Nothing is known of seizures outside it.",
    "partly_analysed": "Over 5 % of the time was a gap or unusable signal. Nothing is known of seizures in that time.",
    "channels_unusable": "Some channels were unusable for most of the recording. A seizure confined to them is missed.",
    "unit_unknown": "The file states no unit for its EEG. Detection needs none, but amplitudes are not in true µV.",
    "amplitude_implausible": "In the stated unit the signal is far too small or too large for EEG, so the unit is "
    "probably wrong. Detection does not need it, but amplitudes are not in true µV.",
    "clipped": "Some peaks reach the limit of the amplifier's range. They were analysed.",
    "as_recorded": "No longitudinal bipolar pair could be derived, so the channels were analysed as recorded.",
    "names_assumed": "The file that names the electrodes is missing, so the usual wiring was assumed. Channels and "
    "sides may be wrong.",
    "clock_change": "One of this patient's files follows another by an hour too much or too little. The clocks "
    "probably changed: screen again with --timezone.",
    "in_two_patients": "A copy of this file lies under another patient, and its seizures count for both.",
    "repaired": "The file departs from its format in a way that could be repaired; the notes say how.",
    "detector_skipped": "A detector could not run on this file; the notes say why.",
    "other_patient": "A patient-specific model was applied to a patient that it was not fitted to.",
    "no_ecg": "knn ran on EEG alone, for all or much of the time: the file or the model has no readable ECG.",
    "changed_while_read": "The file changed while it was read. The next run screens it again.",
    "source_missing": "The file is no longer where it was. Its results and decisions are kept.",
    "decisions_not_applied": "The samples changed after a review. Its decisions are on record, but not applied.",
    "rule_changed": "A reader applied another threshold, smoothing or least duration than it was screened with. "
    "Events may have gone.",
    "patient_overlap": "Files of this patient overlap in time with different signals, so they are probably of "
    "different people. They were not joined.",
}
