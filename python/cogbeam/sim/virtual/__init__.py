"""Virtual USRPs: gr-uhd's tags, messages and methods, on simulated air and simulated time."""
