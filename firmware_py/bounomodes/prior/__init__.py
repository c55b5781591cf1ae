"""An earlier map of the field, read from a survey's folder or a GeoTIFF and laid on the grid."""
