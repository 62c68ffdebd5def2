"""Wine 8 lacks CopyFile2. Without it, shutil copies a file by reading and writing."""

import _winapi

del _winapi.CopyFile2
