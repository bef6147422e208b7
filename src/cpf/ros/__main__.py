import sys

from cpf.ros import main

sys.exit(main(sys.argv))
