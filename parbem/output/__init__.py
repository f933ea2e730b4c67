"""The result folder: HDF5, VTK, tables and the report."""
