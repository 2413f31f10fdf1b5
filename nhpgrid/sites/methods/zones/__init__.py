"""Keep-out zones as solids."""
