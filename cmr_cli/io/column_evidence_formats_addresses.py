"""The headers of the columns that give a site's name and address, folded."""

import re

_STREET = (
    r"(site|property|postal|street|service|full|customer|location|building)?(address(line)?\d?|street(name)?|road)"
    r"|adresse|anschrift|stra(ss|ß)e|direccion|indirizzo"
)
STREET = re.compile(_STREET)
ADDRESS = re.compile(
    _STREET
    + r"|(site|property|postal)?(postcode|postalcode|zip(code)?|city|town|village)|plz|ort|ciudad"
    + r"|housen(o|umber)|hausnummer"
)


BUILDING = re.compile(r"(building|site|premises|property)(id|name|no|number)?")  # A building's code may open its door.
NAME = re.compile(BUILDING.pattern + "|(asset|machine|equipment|customer|location)?name")
