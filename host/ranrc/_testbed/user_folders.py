"""Where ranrc keeps things for the current user."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("RANRC_CACHE_DIR") or platformdirs.user_cache_dir("ranrc"))


def key_folder() -> Path:
    default = platformdirs.user_data_path("ranrc", False) / "keys"
    return Path(os.environ.get("RANRC_KEY_DIR") or default)
