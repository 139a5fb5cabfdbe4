"""How a node of ours starts a worker. Ray's own script imports all of Ray to apply a runtime environment, then
starts Python afresh and imports it again. We use no runtime environment, so this goes straight to the second step.
"""

import os
import sys

if __name__ == "__main__":
    own = ("--language=", "--serialized-runtime-env-context=")
    arguments = [argument for argument in sys.argv[1:] if not argument.startswith(own)]
    os.execv(sys.executable, [sys.executable, *arguments])
