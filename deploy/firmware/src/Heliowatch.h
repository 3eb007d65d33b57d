// Plain C++11 with no Arduino header and no heap, so that it also compiles and runs on a host.
#pragma once

#include "heliowatch/backlog.h"
#include "heliowatch/payload.h"
#include "heliowatch/uploader.h"
