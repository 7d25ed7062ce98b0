# Generates the package NAME from the msg/ and srv/ beside this file. NEEDS lists what they use.
cmake_minimum_required(VERSION 3.21)
project(${NAME})

find_package(ament_cmake REQUIRED)
foreach(package IN LISTS NEEDS)
  find_package(${package} REQUIRED)
endforeach()
find_package(rosidl_default_generators REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development NumPy)

file(GLOB definitions RELATIVE ${CMAKE_SOURCE_DIR} msg/* srv/*)
rosidl_generate_interfaces(${NAME} ${definitions} DEPENDENCIES ${NEEDS})

# The wheels name the include folders of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
set_property(TARGET ${targets} PROPERTY
  INTERFACE_INCLUDE_DIRECTORIES "${Python3_INCLUDE_DIRS};${Python3_NumPy_INCLUDE_DIRS}")

ament_package()
