cmake_minimum_required(VERSION 3.22)
project(sot_smoother_ros)

option(COMPILE_KERNELS "Compile the kernels while installing, so that no start waits for that" ON)

include(cmake/messages.cmake)
generate_messages(std_msgs)
find_package(ament_cmake_python REQUIRED)
ament_get_python_install_dir(site_packages)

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

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Of the installed package, so away from the sources. launch_testing's plug-in would import
  # each test file once more.
  ament_add_pytest_test(nodes test/nodes
    WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}
    ENV "PYTEST_ADDOPTS=--override-ini=pythonpath=" PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
    APPEND_ENV PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/test
    TIMEOUT 1800)
endif()

ament_package()

# rosidl installs a Python package of this name, and a second ament_python_install_package() would
# clash with it. Our modules go beside its msg/, and our __init__.py replaces its empty one, which
# since Lyrical is installed only by ament_package().
install(DIRECTORY ${PROJECT_NAME} DESTINATION ${site_packages}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.nbc" EXCLUDE)
# Reading and writing bags needs the definitions.
install(DIRECTORY msg DESTINATION ${site_packages}/${PROJECT_NAME}/formats)

if(COMPILE_KERNELS AND NOT CMAKE_CROSSCOMPILING)
  configure_file(cmake/compile_kernels.cmake.in compile_kernels.cmake @ONLY)
  install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/compile_kernels.cmake)
endif()
