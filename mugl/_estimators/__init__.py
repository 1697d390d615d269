"""What the estimators compute. The classes are in `mugl.estimators`, where pickles seek them."""
