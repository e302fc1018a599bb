# Copies the number in the object file PROBE to HEADER. Without one, no file will use the library.
file(STRINGS "${PROBE}" found REGEX "abi=[0-9]+;")
set(abi 0)
if(found MATCHES "abi=0*([0-9]+)")
  set(abi ${CMAKE_MATCH_1})
endif()
file(WRITE "${HEADER}" "#define SOUTHWELL_LIBRARY_ABI ${abi}\n")
