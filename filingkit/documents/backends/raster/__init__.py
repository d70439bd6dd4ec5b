"""Image analysis for both rendered and scanned pages. It uses NumPy only, because OpenCV is an optional dependency."""
