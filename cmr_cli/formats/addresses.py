"""The headers of the columns that make up an address."""

import re

_STREET = (
    r"(site|property|postal|street)?(address(line)?\d?|street|road)"
    r"|adresse|anschrift|stra(ss|ß)e|direccion|indirizzo"
)
STREET = re.compile(_STREET)
ADDRESS = re.compile(
    _STREET + r"|(site|property|postal)?(postcode|postalcode|zip(code)?|city|town|village)|plz|ort|ciudad"
)
