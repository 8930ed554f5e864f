"""The industry's own formats for prices and meters, each laid out as a grid."""
