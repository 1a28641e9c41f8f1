# Actions from GitHub and the PyPA are pinned to a release tag; any other needs a commit hash.
rules:
  unpinned-uses:
    config:
      policies:
        actions/*: ref-pin
        pypa/*: ref-pin
        "*": hash-pin
