# Installing, and the package.
