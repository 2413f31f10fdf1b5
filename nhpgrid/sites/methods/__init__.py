"""The two metrics, placing and checking. No files, no printing."""
