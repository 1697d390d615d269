"""What the estimators share and compute. Pickles seek their classes in `mugl.estimators`."""
