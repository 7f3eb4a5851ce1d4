"""Cross-validation: suites, fair timing, the referee, the stored run and its report."""
