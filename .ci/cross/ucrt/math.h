#define INFINITY ((float)(1e300 * 1e300))
double fabs(double), sqrt(double);
float nextafterf(float, float);
