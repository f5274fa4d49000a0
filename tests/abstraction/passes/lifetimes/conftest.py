from tests.abstraction.threads.framework.conftest import driver  # noqa: F401
