<additional>
    <vType id="car" vClass="passenger"/>
    <vType id="lorry" vClass="truck"/>
    <vType id="cyclist" vClass="bicycle"/>
    <vType id="person" vClass="pedestrian"/>
    <!-- Crosses on red, and takes no notice of cars. -->
    <vType id="jaywalker" vClass="pedestrian" impatience="1" jmDriveAfterRedTime="300"
           jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="50"/>
</additional>
