from typing import final

@final
class ExternalCall: ...
