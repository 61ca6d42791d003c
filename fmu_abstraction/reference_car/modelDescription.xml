<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Reference car" license="MIT"
    guid="{6f1d0c52-3b7e-4a59-9c44-0e8a7d25b913}" description="roadshield's mid-size car">
  <CoSimulation modelIdentifier="reference_car" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true">
    <SourceFiles><File name="car.c"/><File name="fmi2.c"/></SourceFiles>
  </CoSimulation>
  <UnitDefinitions>
    <Unit name="1"><BaseUnit/></Unit>
    <Unit name="rad"><BaseUnit rad="1"/></Unit>
    <Unit name="m"><BaseUnit m="1"/></Unit>
    <Unit name="m2"><BaseUnit m="2"/></Unit>
    <Unit name="s"><BaseUnit s="1"/></Unit>
    <Unit name="kg"><BaseUnit kg="1"/></Unit>
    <Unit name="m/s"><BaseUnit m="1" s="-1"/></Unit>
    <Unit name="m/s2"><BaseUnit m="1" s="-2"/></Unit>
    <Unit name="N"><BaseUnit kg="1" m="1" s="-2"/></Unit>
    <Unit name="W"><BaseUnit kg="1" m="2" s="-3"/></Unit>
  </UnitDefinitions>
  <LogCategories><Category name="logStatusError"/></LogCategories>
  <DefaultExperiment startTime="0" stopTime="10" stepSize="0.05"/>
  <ModelVariables>
    <ScalarVariable name="pedal" valueReference="0" causality="input"
        description="-1 is full brake, 1 is full throttle"><Real unit="1" start="0"/></ScalarVariable>
    <ScalarVariable name="steering" valueReference="1" causality="input"
        description="Front wheel angle, positive to the left"><Real unit="rad" start="0"/></ScalarVariable>
    <ScalarVariable name="x" valueReference="2" causality="output"
        description="Centre of the box"><Real unit="m"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="3" causality="output"
        description="Centre of the box"><Real unit="m"/></ScalarVariable>
    <ScalarVariable name="heading" valueReference="4" causality="output"
        description="Anticlockwise from the x axis"><Real unit="rad"/></ScalarVariable>
    <ScalarVariable name="speed" valueReference="5" causality="output"
        description="Never negative"><Real unit="m/s"/></ScalarVariable>
    <ScalarVariable name="acceleration" valueReference="6" causality="output"
        description="Along the path"><Real unit="m/s2"/></ScalarVariable>
    <ScalarVariable name="distance" valueReference="7" causality="output"
        description="Length of the path driven"><Real unit="m"/></ScalarVariable>
    <ScalarVariable name="start_x" valueReference="8" causality="parameter" variability="fixed"
        description="x at the start"><Real unit="m" start="0"/></ScalarVariable>
    <ScalarVariable name="start_y" valueReference="9" causality="parameter" variability="fixed"
        description="y at the start"><Real unit="m" start="0"/></ScalarVariable>
    <ScalarVariable name="start_heading" valueReference="10" causality="parameter" variability="fixed"
        description="Heading at the start"><Real unit="rad" start="0"/></ScalarVariable>
    <ScalarVariable name="start_speed" valueReference="11" causality="parameter" variability="fixed"
        description="Speed at the start"><Real unit="m/s" start="0"/></ScalarVariable>
    <ScalarVariable name="mass" valueReference="12" causality="parameter" variability="fixed"
        description="With its load"><Real unit="kg" start="1500"/></ScalarVariable>
    <ScalarVariable name="drag_area" valueReference="13" causality="parameter" variability="fixed"
        description="Drag coefficient times frontal area"><Real unit="m2" start="0.7"/></ScalarVariable>
    <ScalarVariable name="rolling_resistance" valueReference="14" causality="parameter" variability="fixed"
        description="Share of the weight"><Real unit="1" start="0.012"/></ScalarVariable>
    <ScalarVariable name="max_power" valueReference="15" causality="parameter" variability="fixed"
        description="At the wheels"><Real unit="W" start="90000"/></ScalarVariable>
    <ScalarVariable name="max_drive_force" valueReference="16" causality="parameter" variability="fixed"
        description="At full throttle and low speed"><Real unit="N" start="4500"/></ScalarVariable>
    <ScalarVariable name="max_brake_force" valueReference="17" causality="parameter" variability="fixed"
        description="At full brake"><Real unit="N" start="12000"/></ScalarVariable>
    <ScalarVariable name="actuator_lag" valueReference="18" causality="parameter" variability="fixed"
        description="Time constant of drive and brakes"><Real unit="s" start="0.15"/></ScalarVariable>
    <ScalarVariable name="grip" valueReference="19" causality="parameter" variability="fixed"
        description="Friction between tyre and road"><Real unit="1" start="0.9"/></ScalarVariable>
    <ScalarVariable name="wheelbase" valueReference="20" causality="parameter" variability="fixed"
        description="Between the axles"><Real unit="m" start="2.7"/></ScalarVariable>
    <ScalarVariable name="max_steering" valueReference="21" causality="parameter" variability="fixed"
        description="Largest front wheel angle"><Real unit="rad" start="0.65"/></ScalarVariable>
    <ScalarVariable name="slope" valueReference="22" causality="input"
        description="Of the road, positive uphill"><Real unit="rad" start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="3"/>
      <Unknown index="4"/>
      <Unknown index="5"/>
      <Unknown index="6"/>
      <Unknown index="7"/>
      <Unknown index="8"/>
    </Outputs>
    <InitialUnknowns>
      <Unknown index="3"/>
      <Unknown index="4"/>
      <Unknown index="5"/>
      <Unknown index="6"/>
      <Unknown index="7"/>
      <Unknown index="8"/>
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
