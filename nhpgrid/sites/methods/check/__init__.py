"""Whether a hole is safe, and whether a site is where its layout asks. Nothing is moved here."""
