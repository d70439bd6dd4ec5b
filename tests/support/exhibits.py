"""Inputs that the exhibit tests share."""

TRIANGLE = "year,12,24,36\n2026,1000,1200,1260\n2027,1000,1900,2090\n2028,2000,2600,\n2029,1500,,\n"
