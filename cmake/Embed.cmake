# Compiles files into the server, so that it needs none at run time.

# Generates `source`, which defines `function` of server/http/embedded_files.h for the files that
# follow.
function(svgdb_embed source function)
  add_custom_command(
    OUTPUT ${source}
    COMMAND ${CMAKE_COMMAND} -Dsource=${source} -Dfunction=${function} "-Dfiles=${ARGN}"
            -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
    DEPENDS ${ARGN} ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
    VERBATIM)
endfunction()

if(CMAKE_SCRIPT_MODE_FILE)
  foreach(path IN LISTS files)
    cmake_path(GET path FILENAME name)
    file(SIZE ${path} size)
    file(READ ${path} bytes HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
    string(APPEND rows "      {\"${name}\", {\"${bytes}\", ${size}}},\n")
  endforeach()
  file(WRITE ${source}
    "#include \"server/http/embedded_files.h\"\n"
    "std::span<const svgdb::http::EmbeddedFile> svgdb::http::${function}() {\n"
    "  static constexpr EmbeddedFile kFiles[] = {\n${rows}  };\n"
    "  return kFiles;\n}\n")
endif()
