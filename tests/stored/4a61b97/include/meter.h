struct stats { int samples, errors; };
extern int bus, reading;
void meter_fetch(void);
