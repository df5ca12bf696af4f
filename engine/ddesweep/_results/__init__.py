"""Result variables, netCDF files and what is said about them."""
