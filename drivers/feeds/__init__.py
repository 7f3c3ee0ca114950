"""Live feeds of mass spectrometers: files that are followed as they grow, and Ionicon's topic."""
