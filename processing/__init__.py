"""The QGIS side: it reads parameters, converts layers and calls `emi_plugin`. No science."""
