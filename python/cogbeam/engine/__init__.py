"""The stages of a frame, in order and without GNU Radio. Start reading at engine.py."""
