"""`--ideal`: a method file in float64, on NumPy costs, with no firmware or frames."""
