"""The camera model: noise, saturation, background, tone curve and outliers."""
