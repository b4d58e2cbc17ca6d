<?xml version="1.0" encoding="utf-8"?>
<testsuites name="night" tests="6" failures="0" errors="1" skipped="2" time="5.055">
  <testsuite name="01 python flash.py --password hunter2" timestamp="2027-01-02T11:42:56" tests="1" failures="0" errors="0" skipped="0" time="0.055">
    <properties>
      <property name="simulated" value="True" />
    </properties>
    <testcase name="Command" classname="01 python flash.py --password hunter2" time="0.055">
      <system-out>Flashing with --password hunter2</system-out>
    </testcase>
  </testsuite>
  <testsuite name="02 short.toml" timestamp="2027-01-02T11:42:56" tests="1" failures="0" errors="0" skipped="0" time="2.000">
    <properties>
      <property name="file" value="02-short.h5" />
      <property name="simulated" value="True" />
    </properties>
    <testcase name="Row 1 (Hold at 800 W/m²): MPPT efficiency [min_efficiency]" classname="02 short.toml" time="2.000">
      <system-out>Measured: 99.994 %. Required: at least 50 %.</system-out>
    </testcase>
  </testsuite>
  <testsuite name="03 levels.toml" timestamp="2027-01-02T11:42:56" tests="3" failures="0" errors="1" skipped="1" time="3.000">
    <properties>
      <property name="file" value="03-levels.h5" />
      <property name="simulated" value="True" />
    </properties>
    <testcase name="Row 2 (Hold at 600 W/m²)" classname="03 levels.toml" time="3.000">
      <system-out>The MPPT efficiency is 99.99 %. The row has no pass limit of its own.</system-out>
    </testcase>
    <testcase name="Row 3 (Hold at 800 W/m²)" classname="03 levels.toml" time="0.000">
      <skipped message="It was not played to its end.">It was not played to its end.</skipped>
    </testcase>
    <testcase name="Played to its end" classname="03 levels.toml" time="0.000">
      <error message="Stopped by the operator.">Stopped by the operator.</error>
    </testcase>
  </testsuite>
  <testsuite name="04 python flash.py --password hunter2 --restore" timestamp="2027-01-02T11:42:56" tests="1" failures="0" errors="0" skipped="1" time="0.000">
    <properties>
      <property name="simulated" value="True" />
    </properties>
    <testcase name="Played to its end" classname="04 python flash.py --password hunter2 --restore" time="0.000">
      <skipped message="The campaign has not reached this step.">The campaign has not reached this step.</skipped>
    </testcase>
  </testsuite>
</testsuites>
