"""The built-in devices and tariffs. They load as outside plugins do: every module of the package is searched."""
