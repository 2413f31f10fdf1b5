"""Scans to a `Subject`: brain, bone, scalp, frame, landmarks and doubts."""
