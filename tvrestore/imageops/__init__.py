"""Array types, filters, transforms and crops, with no knowledge of blurs or cameras."""
