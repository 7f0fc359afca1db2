"""Importing this module adds the plugin "Line Indices" to Jdaviz, also to apps that are open."""

from contextlib import suppress as _suppress

try:
    import jdaviz as _jdaviz
except ImportError as error:
    raise ImportError("The plugin needs Jdaviz 5; install it with `pip install jdaviz`.") from error

from . import _loading, _plugin  # noqa: F401

with _suppress(AttributeError):  # a Jdaviz that loads in another way does without our help
    _loading.install()
for _open in _jdaviz.get_all_apps():
    _open._app.update_tray_items_from_registry()
