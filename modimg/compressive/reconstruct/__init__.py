"""The second stage: the picture from unfolded readouts. It knows nothing of folds or gains."""
