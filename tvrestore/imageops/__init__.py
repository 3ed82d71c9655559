"""Array types, filters, transforms and crops, independent of any blur or camera model."""
