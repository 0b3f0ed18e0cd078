"""What the writer and the reader of ocean files share."""

FORMAT_VERSION = 1
