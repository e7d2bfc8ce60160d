lib_include = include_directories('.')
