cmake_minimum_required(VERSION 3.22)
project(sot_smoother_ros)

include(cmake/messages.cmake)
generate_messages(std_msgs)

# rosidl has installed a Python package of this name, and a second ament_python_install_package()
# would clash with it. Our modules go beside its msg/, and our __init__.py replaces its empty one.
find_package(ament_cmake_python REQUIRED)
ament_get_python_install_dir(site_packages)
install(DIRECTORY ${PROJECT_NAME} DESTINATION ${site_packages}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
# Reading and writing bags needs the definitions.
install(DIRECTORY msg DESTINATION ${site_packages}/${PROJECT_NAME}/formats)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

function(install_entry_point name module)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name})
  configure_file(cmake/entry_point.py.in ${script} @ONLY)
  foreach(folder lib/${PROJECT_NAME} ${ARGN})
    install(PROGRAMS ${script} DESTINATION ${folder})
  endforeach()
endfunction()

install_entry_point(sot-smoother cli.main bin)
foreach(node filter smoother source)
  install_entry_point(${node}_node nodes.${node})
endforeach()

ament_package()
