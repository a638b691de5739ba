# Included after project(). As on Lyrical, ament_package() then installs an empty __init__.py.
find_package(ament_cmake_core REQUIRED)
file(WRITE ${CMAKE_BINARY_DIR}/late/__init__.py "")
file(WRITE ${CMAKE_BINARY_DIR}/late.cmake [[
  install(FILES ${CMAKE_BINARY_DIR}/late/__init__.py DESTINATION ${site_packages}/${PROJECT_NAME})
]])
set(late_DIR ${CMAKE_BINARY_DIR})
ament_register_extension(ament_package late late.cmake)
