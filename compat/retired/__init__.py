"""Released modules that Sibilus no longer uses. They are kept only for programs that import them."""
