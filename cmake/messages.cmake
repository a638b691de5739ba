# generate_messages(<package>...): rosidl for msg/*.msg, whose fields use the given packages.
# It works on a stock ROS install and on the ROS wheels from PyPI.

option(PYTHON_ONLY "Leave out the C++ messages, which take most of the build's time" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# CMake refuses to use an include folder that is missing, as those of the machine that built the
# wheels are, and to export one inside the source folder, as that of numpy in .venv is.
function(drop_unusable_include_folders target)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(kept "")
  foreach(folder IN LISTS folders)
    cmake_path(IS_PREFIX CMAKE_SOURCE_DIR "${folder}" inside_source)
    if(folder MATCHES "\\$<" OR (EXISTS "${folder}" AND NOT inside_source))
      list(APPEND kept "${folder}")
    endif()
  endforeach()
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${kept})
endfunction()

# A macro, since rosidl leaves variables for ament_package().
macro(generate_messages)
  foreach(package ament_cmake rosidl_default_generators ${ARGN})
    find_package(${package} REQUIRED)
  endforeach()
  if(PYTHON_ONLY)
    list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
  endif()

  file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
  rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${ARGN})
  ament_export_dependencies(rosidl_default_runtime)

  get_directory_property(imported_targets IMPORTED_TARGETS)
  get_directory_property(own_targets BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS imported_targets own_targets)
    if(target MATCHES "__rosidl_generator_py$")
      drop_unusable_include_folders(${target})
    endif()
  endforeach()
endmacro()
