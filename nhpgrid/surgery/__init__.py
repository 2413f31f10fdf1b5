"""Everything between a plan and its holes. It is one package, as `nhpgrid.guide` is a function."""
