"""Keeps the credentials that a URL may carry out of folders and logs."""

import re

# An S3 secret may hold slashes, and people seldom escape them.
S3_USER = r"[^\s/:@?]*(?::\S*)?@"
_USER = re.compile(rf"(?i)(?<=s3://){S3_USER}|(?<=://)[^\s/@]*@")
_QUERY = re.compile(r"""(?i)([?&][\w-]*(?:key|secret|token|password|signature)\w*=)[^\s&'"]*""")


def without_credentials(text: str) -> str:
    return _QUERY.sub(r"\1", _USER.sub("", text))
