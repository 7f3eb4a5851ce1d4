"""Cross-validation: suites, fair timing, the referee, the certificate and the simulator."""
