"""The detectors that need a model from `ltm train`: hybrid, meier, knn and filterbank."""
