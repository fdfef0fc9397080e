"""The guard shares the helpers of the installation tests."""

import releases  # noqa: F401
