"""What spCP and its pointwise comparators share: a broken line for the mean and the log SD at a location."""
