"""What the daemon and its drivers tell those that watch over them: systemd, its journal, and Prometheus."""
