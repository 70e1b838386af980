__all__ = ["lab", "pytest_runtest_makereport"]
