"""What the calls of an operating system mean, and which functions are threads, as data."""

from pytest_liss.profiles.profile import BUNDLED, Api, Profile, detect, load

__all__ = ["BUNDLED", "Api", "Profile", "detect", "load"]
