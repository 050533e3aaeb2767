"""Taking ports down and up, and switching routers' real power."""
