"""USRP set-up and reciprocity calibration."""
