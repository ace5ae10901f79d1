# The CMakeLists.txt of a temporary project that holds only package.xml and msg/. It is given
# the package's NAME, and the DEPENDENCY whose types its messages use.
cmake_minimum_required(VERSION 3.20)
project(${NAME} C CXX)

# The libraries are installed side by side, and find each other wherever that is.
set(CMAKE_INSTALL_RPATH "$ORIGIN")
add_link_options("LINKER:--disable-new-dtags")

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(${DEPENDENCY} REQUIRED)
if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/action") # the tests build one
  find_package(action_msgs REQUIRED)
endif()

# The ROS wheels export include folders of the machine that built them.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(present "")
  foreach(folder IN LISTS folders)
    if(EXISTS "${folder}")
      list(APPEND present "${folder}")
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
endforeach()

file(GLOB messages RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" msg/*.msg action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${DEPENDENCY})

# The middleware opens its type support by bare name, which works off the library path only for a
# library that is loaded already. So the Python extension loads them all.
set(extension ${PROJECT_NAME}_s__rosidl_typesupport_c)
if(NOT TARGET ${extension})
  set(extension ${PROJECT_NAME}__rosidl_typesupport_c__pyext) # its name in older releases
endif()
target_link_options(${extension} PRIVATE "LINKER:--no-as-needed")
foreach(kind fastrtps introspection)
  set(library ${PROJECT_NAME}__rosidl_typesupport_${kind}_c)
  if(TARGET ${library})
    set_property(TARGET ${extension} APPEND PROPERTY LINK_LIBRARIES ${library})
  endif()
endforeach()

ament_package()
