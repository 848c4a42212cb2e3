"""The detectors that need a model from `ltm train`: hybrid, knn and filterbank."""
