<additional>
    <!-- SUMO's vehicles never back up, so it resolves a deadlock by moving one away. -->
    <vType id="car" vClass="passenger" timeToTeleport="60"/>
    <vType id="lorry" vClass="truck" timeToTeleport="60"/>
    <vType id="cyclist" vClass="bicycle" timeToTeleport="60"/>
    <vType id="person" vClass="pedestrian"/>
    <!-- Crosses on red, and takes no notice of cars. -->
    <vType id="jaywalker" vClass="pedestrian" impatience="1" jmDriveAfterRedTime="300"
           jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="50"/>
</additional>
