"""The methods that fit one measured I-V curve, and the statistics of such a fit."""
