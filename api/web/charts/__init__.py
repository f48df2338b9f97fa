"""Charts, as SVG. Import `timeline` and `panels` where they are used: they load matplotlib, which is slow."""
