"""What the calls of an operating system mean, and which functions are threads, as data."""

from pytest_liss.profiles.profile import BUNDLED, Api, Profile, detect, detect_by_calls, load

__all__ = ["BUNDLED", "Api", "Profile", "detect", "detect_by_calls", "load"]
