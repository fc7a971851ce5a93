"""The saved map: a manifest, and files of arrays that are named by their checksums."""
