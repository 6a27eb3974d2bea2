"""After the fit: new data, future periods and changed inputs, coded as the sample was."""
