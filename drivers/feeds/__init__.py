"""Mass spectrometers' files and topics, followed as they grow."""
