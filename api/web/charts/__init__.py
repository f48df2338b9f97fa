"""Charts, drawn by matplotlib as SVG. Import these modules where they are used: matplotlib is slow to load."""
